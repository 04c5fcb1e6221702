format: 1
name: marine
source: A template with made-up figures. A coastal refinery whose unit blends two tanks in line.
unit: m3
start: 2026-03-02 06:00
horizon: 10 d
in_hand: 8
safe_for: 24
berth_gap: 2
blending:
  sulfur: {basis: mass}
crudes:
  - {name: Light, api_gravity: 39, qualities: {sulfur: 0.3}, yields: {naphtha: 0.29, residue: 0.31}}
  - {name: Medium, api_gravity: 32, qualities: {sulfur: 1.8}, yields: {naphtha: 0.22, residue: 0.44}}
  - {name: Heavy, api_gravity: 26, qualities: {sulfur: 2.8}, yields: {naphtha: 0.16, residue: 0.54}}
vessels:
  - name: Aurora
    berth: Jetty
    arrival: 2026-03-03 20:00
    cargo: [{crude: Light, quantity: 70000}]
    max_rate: 6000
    deadline: 2026-03-06 06:00
    laytime: 36
    demurrage: 1500
    berthing_hours: [{start: 0, end: 12, every: 24}]
    laytime_pauses: [{start: 2026-03-03 20:00, end: 2026-03-04 06:00, counts: 50 %}]
  - name: Borealis
    berth: Jetty
    arrival: 2026-03-07 09:00
    cargo: [{crude: Heavy, quantity: 35000}, {crude: Medium, quantity: 30000}]
    max_rate: 6000
    deadline: 2026-03-09 18:00
    laytime: 36
    demurrage: 1500
    berthing_hours: [{start: 0, end: 12, every: 24}]
tanks:
  - {name: T1, capacity: 50000, heel: 4000, mixing: true, settling: 12, contents: {Light: 46000}}
  - {name: T2, capacity: 50000, heel: 4000, mixing: true, settling: 12, contents: {Light: 9000}}
  - {name: T3, capacity: 50000, heel: 4000, mixing: true, settling: 12, contents: {Light: 4000}}
  - {name: T4, capacity: 50000, heel: 4000, mixing: true, settling: 12, contents: {Medium: 38000}}
  - {name: T5, capacity: 50000, heel: 4000, mixing: true, settling: 12, contents: {Heavy: 24000}}
pipelines:
  - {name: Jetty line, max_rate: 6000, linefill: [{crude: Medium, quantity: 1500}]}
distillers:
  - name: CDU
    min_rate: 450
    max_rate: 660
    max_inlets: 2
    limits: {sulfur: [null, 1.4], api_gravity: [33, null]}
    cut_rates: {residue: [null, 280]}
    min_hold: 4
    steps: {api_gravity: {max: 4}}
links:
  - {from: [Aurora, Borealis], to: Jetty line}
  - {from: Jetty line, to: [T1, T2, T3, T4, T5]}
  - {from: [T1, T2, T3, T4, T5], to: CDU, min_rate: 60, min_spell: 8}
outages:
  - {equipment: T5, start: 2026-03-11 06:00, end: 2026-03-25 06:00, empty: true}
production:
  - {crudes: Light, distillers: CDU, quantity: [85000, 105000], cost: 5}
  - {crudes: Heavy, distillers: CDU, quantity: [20000, 40000], cost: 5}
objective: [throughput, vessel_cost, plan_cost, tank_switches]
