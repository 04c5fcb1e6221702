format: 1
name: every operating rule
unit: m3
start: 2026-03-02 06:00
horizon: 10 d
crudes:
  - {name: Light, density: 0.8, stock_value: 70/bbl, qualities: {sulfur: 0.3}, yields: {naphtha: 0.3}}
  - {name: Heavy, density: 0.9, qualities: {sulfur: 2.8}, yields: {naphtha: 0.15}}
vessels:
  - name: Aurora
    arrival: 2026-03-03 06:00
    berth: [Jetty, Buoy]
    cargo: [{crude: Light, quantity: 30000}]
    demurrage: 1500
    laytime_pauses:
      - {start: 2026-03-03 18:00, end: 2026-03-04 06:00, every: 2 d, counts: 40 %}
      - {start: 2026-03-04 06:00, end: 2026-03-04 08:00}
streams:
  - {name: Slop, crude: Heavy, min_rate: 216 t/d, max_rate: 480 m3/d}
tanks:
  - {name: T1, capacity: 50000, contents: {Light: 40000}}
  - {name: T2, capacity: 50000, contents: {Heavy: 30000}}
pipelines:
  - {name: Header, max_rate: 700, max_inlets: 2, min_hold: 90 min, held_hours: 0, last_rates: {}}
distillers:
  - name: CDU
    max_rate: 600
    min_hold: 0.5 d
    held_hours: 30 min
    last_rates: {T1: 12000 m3/d, Header: 0}
    last_qualities: {sulfur: 0.3}
    steps: {sulfur: {max: 1.25, cost: $200}, api_gravity: {cost: 5}}
    modes: {blend: {tanks: [Header]}}
    recipes:
      - {name: pair, shares: {Heavy: [40 %, 50 %], Light: [0.5, null]}, max_rate: 12000 m3/d}
      - {shares: {Heavy: [0, 0]}, limits: {sulfur: [null, 0.5]}}
links:
  - {from: Aurora, to: T1}
  - {from: Slop, to: T2}
  - {from: [T1, T2], to: Header}
  - {from: [T1, Header], to: CDU}
outages:
  - {equipment: T2, start: 2026-03-11 06:00, end: 2026-03-12 06:00, empty: true}
  - {equipment: Buoy, start: 0, end: 30}
restrictions:
  - {equipment: Slop, start: 24, end: 48, max_rate: 15}
production:
  - {crudes: Heavy, distillers: CDU, end: 2026-03-07 06:00, quantity: [9 kt, null], cost: 10/t}
  - {crudes: [Light, Heavy], quantity: [null, 100000], cost: 0}
  - {cut: naphtha, quantity: [1000, null]}
stock_limits:
  - {tanks: [T1, T2], start: 2026-03-04 06:00, end: 2026-03-05 06:00, quantity: [5000, null]}
taken_berths:
  - {end: 2026-03-02 08:00, berth: Jetty}
