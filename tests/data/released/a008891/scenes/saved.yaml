boxes:
- min: [6.0, -4.0, 0.0]
  max: [6.3, 4.0, 20.0]
movers:
- from: [4.0, -4.0, 0.0]
  to: [4.0, 4.0, 0.0]
  speed: 1.2
  radius: 0.3
  head_start: 1.0
  height: 3.0
