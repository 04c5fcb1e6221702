format: 1
name: inland
source: A template with made-up figures. A refinery on a trunk line, with trucks, a turndown and a bitumen order.
unit: bbl
start: 2026-03-02 06:00
horizon: 10 d
in_hand: 8
safe_for: 24
blending:
  sulfur: {basis: mass}
  viscosity: {basis: mass, index: viscosity}
crudes:
  - {name: Sweet, api_gravity: 40, qualities: {sulfur: 0.3, viscosity: 4}, yields: {bitumen: 0.04}}
  - {name: Sour, api_gravity: 22, qualities: {sulfur: 3.4, viscosity: 180}, yields: {bitumen: 0.33}}
vessels:
  - {name: Batch 1, needs_berth: false, arrival: 12, deadline: 72, min_rate: 3000, max_rate: 6000, cargo: [{crude: Sweet, quantity: 200000}]}
  - {name: Batch 2, needs_berth: false, arrival: 84, deadline: 132, min_rate: 3000, max_rate: 6000, cargo: [{crude: Sour, quantity: 130000}]}
  - {name: Batch 3, needs_berth: false, arrival: 144, deadline: 204, min_rate: 3000, max_rate: 6000, cargo: [{crude: Sweet, quantity: 200000}]}
streams:
  - {name: Trucks, crude: Sweet, min_rate: 1200 bpd, max_rate: 2400 bpd}
tanks:
  - {name: T1, capacity: 220000, heel: 20000, settling: 8, crudes: [Sweet], contents: {Sweet: 200000}}
  - {name: T2, capacity: 220000, heel: 20000, settling: 8, crudes: [Sweet], contents: {Sweet: 30000}}
  - {name: T3, capacity: 220000, heel: 20000, settling: 8, crudes: [Sweet], contents: {Sweet: 70000}}
  - {name: T4, capacity: 180000, heel: 15000, settling: 8, crudes: [Sour], contents: {Sour: 150000}}
  - {name: T5, capacity: 180000, heel: 15000, settling: 8, crudes: [Sour], contents: {Sour: 30000}}
  - {name: T6, capacity: 30000, heel: 2000, running: true, crudes: [Sweet], contents: {Sweet: 10000}}
distillers:
  - name: CDU
    min_rate: 48000 bpd
    max_rate: 72000 bpd
    max_inlets: 2
    limits: {sulfur: [null, 1.8], viscosity: [null, 20]}
    targets: {sulfur: {range: [null, 1.5], cost: 0.8}}
    min_hold: 4
    recipes:
      - {name: Fuels, shares: {Sour: [0, 20 %]}}
      - {name: Bitumen, shares: {Sour: [30 %, 45 %]}}
links:
  - {from: [Batch 1, Batch 2, Batch 3], to: [T1, T2, T3, T4, T5]}
  - {from: Trucks, to: T6}
  - {from: [T1, T2, T3, T4, T5, T6], to: CDU, min_rate: 300, min_spell: 6}
restrictions:
  - {equipment: CDU, start: 2026-03-07 06:00, end: 2026-03-09 06:00, min_rate: 36000 bpd, max_rate: 48000 bpd}
production:
  - {cut: bitumen, start: 0, end: 120, quantity: [42000, null]}
stock_limits:
  - {tanks: [T1, T2, T3, T4, T5], quantity: [200000, null]}
  - {tanks: [T4, T5], start: 2026-03-11 06:00, quantity: [80000, null]}
objective: [throughput, target_cost, tank_switches]
