# East of the origin, a wooded hill 6 m high. West of it, a mast; and to the north, a hall's facade.
cylinders:
- {x: -10, y: 0, radius: 0.3, height: 20}   # the mast
- {x: -12, y: 16.2, radius: 0.08, height: 8}   # a lamp post before the facade
- {x: 14, y: 3, radius: 0.2, height: 10}
- {x: 19, y: -0.4, radius: 0.2, height: 11}
- {x: 24, y: 10, radius: 0.2, height: 12}
- {x: 28, y: 4.5, radius: 0.2, height: 13}
- {x: 33, y: -4, radius: 0.2, height: 13}
- {x: 36, y: 6.3, radius: 0.2, height: 14}
- {x: 41, y: 2, radius: 0.2, height: 14}
- {x: 22, y: 16, radius: 0.2, height: 11}
- {x: 31, y: 12.4, radius: 0.2, height: 13}
- {x: 39, y: 15, radius: 0.2, height: 13}
- {x: 16, y: 9, radius: 0.2, height: 10}
boxes:
- {min: [-24, 20, 0], max: [-2, 30, 9]}
spheres:
- {centre: [44, 0, -104], radius: 110}   # the hill
# Crowns, then bushes.
- {centre: [14, 3, 10], radius: 3}
- {centre: [19, -0.4, 11], radius: 3}
- {centre: [24, 10, 12], radius: 3}
- {centre: [28, 4.5, 13], radius: 3}
- {centre: [33, -4, 13], radius: 3}
- {centre: [36, 6.3, 14], radius: 3}
- {centre: [41, 2, 14], radius: 3}
- {centre: [22, 16, 11], radius: 3}
- {centre: [31, 12.4, 13], radius: 3}
- {centre: [39, 15, 13], radius: 3}
- {centre: [16, 9, 10], radius: 3}
- {centre: [12, 0.3, 1.4], radius: 0.8}
- {centre: [23, 0, 4.2], radius: 0.8}
- {centre: [31, 0.5, 5.4], radius: 0.8}
- {centre: [26, 6, 4.6], radius: 0.8}
- {centre: [17, 6.4, 2.6], radius: 0.8}
- {centre: [35, 12, 5.2], radius: 0.8}
- {centre: [21, 12.2, 3.1], radius: 0.8}
