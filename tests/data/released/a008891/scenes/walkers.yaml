# Six walkers cross the way, and one comes to meet the vehicle.
movers:
  - {from: [10, -7, 0], to: [10, 7, 0], speed: 1.2, radius: 0.3, height: 3}
  - {from: [14, 6, 0], to: [14, -6, 0], speed: 1.5, radius: 0.3, height: 3}
  - {from: [18, -4, 0], to: [18, 4, 0], speed: 1.0, radius: 0.3, height: 3, head_start: 3}
  - {from: [21, 5, 0], to: [24, -5, 0], speed: 1.4, radius: 0.3, height: 3, head_start: 6}
  - {from: [27, -3, 0], to: [27, 3, 0], speed: 0.8, radius: 0.3, height: 3}
  - {from: [31, 6, 0], to: [29, -6, 0], speed: 1.7, radius: 0.3, height: 3, head_start: 2}
  - {from: [34, 0.2, 0], to: [8, 0.2, 0], speed: 1.2, radius: 0.3, height: 3}
