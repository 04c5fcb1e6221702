format: 1
name: terminal
source: A template with made-up figures. An export terminal that blends two grades into each lifting.
unit: m3
start: 2026-03-02 06:00
horizon: 10 d
berth_gap: 3
blending:
  sulfur: {basis: mass}
crudes:
  - {name: Light, api_gravity: 41, qualities: {sulfur: 0.2}}
  - {name: Heavy, api_gravity: 24, qualities: {sulfur: 2.6}}
streams:
  - {name: North field, crude: Light, min_rate: 400, max_rate: 700}
  - {name: South field, crude: Heavy, min_rate: 200, max_rate: 450}
vessels:
  - name: Calypso
    berth: [Jetty, Buoy]
    arrival: 2026-03-04 02:00
    lifts: 80000
    limits: {sulfur: [null, 1.2], api_gravity: [33, null]}
    max_rate: 5000
    max_inlets: 2
    deadline: 2026-03-06 18:00
    laytime: 36
    demurrage: 1400
    berthing_hours: [{start: 0, end: 12, every: 24}]
    laytime_pauses: [{start: 2026-03-04 02:00, end: 2026-03-04 06:00}]
  - name: Dorado
    berth: Buoy
    arrival: 2026-03-09 10:00
    lifts: 95000
    limits: {sulfur: [null, 1.5], api_gravity: [31, null]}
    max_rate: 5000
    max_inlets: 2
    deadline: 2026-03-11 22:00
    laytime: 36
    demurrage: 1400
    berthing_hours: [{start: 0, end: 12, every: 24}]
tanks:
  - {name: L1, capacity: 70000, heel: 5000, settling: 6, crudes: [Light], contents: {Light: 60000}}
  - {name: L2, capacity: 70000, heel: 5000, settling: 6, crudes: [Light], contents: {Light: 12000}}
  - {name: H1, capacity: 50000, heel: 4000, settling: 6, crudes: [Heavy], contents: {Heavy: 36000}}
  - {name: H2, capacity: 50000, heel: 4000, settling: 6, crudes: [Heavy], contents: {Heavy: 8000}}
distillers: []
links:
  - {from: North field, to: [L1, L2]}
  - {from: South field, to: [H1, H2]}
  - {from: [L1, L2, H1, H2], to: [Calypso, Dorado]}
outages:
  - {equipment: Buoy, start: 2026-03-03 06:00, end: 2026-03-05 06:00}
objective: [lifted, vessel_cost, transfers]
