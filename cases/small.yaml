format: 1
name: small
source: A plant small enough to read at a glance, to copy and edit.
unit: t
horizon: 120
crudes:
  - {name: Light}
  - {name: Heavy}
vessels:
  - {name: Aurora, arrival: 12, max_rate: 5000, cargo: [{crude: Heavy, quantity: 40000}], laytime: 24, demurrage: 1500}
tanks:
  - {name: Port1, capacity: 50000, heel: 1000, contents: {Light: 21000}, settling: 8}
  - {name: Port2, capacity: 50000, settling: 8}
  - {name: Feed1, capacity: 20000, heel: 500, contents: {Light: 18500}, settling: 4}
  - {name: Feed2, capacity: 20000, settling: 4}
  - {name: Feed3, capacity: 20000, settling: 4}
pipelines:
  - {name: Line, max_rate: 1000, linefill: [{crude: Light, quantity: 4000}]}
distillers:
  - {name: CDU, min_rate: 400, max_rate: 500, feeding: Feed1, overlap: 2, crudes: {Light: 1, Heavy: 3}}
links:
  - {from: Aurora, to: [Port1, Port2]}
  - {from: [Port1, Port2], to: Line}
  - {from: Line, to: [Feed1, Feed2, Feed3]}
  - {from: [Feed1, Feed2, Feed3], to: CDU}
