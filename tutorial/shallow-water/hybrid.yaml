method:
  name: hyb3dvar-lestkf
  forget: 0.98
  beta: 0.9
  tolerance: 1.0e-4
  localization: { name: diffusion, length: 60.0e+3 }
  covariance:
    h: { name: diffusion, stdDev: 0.005, length: 40.0e+3 }
    u: { name: diffusion, stdDev: 0.003, length: 30.0e+3 }
    v: { name: diffusion, stdDev: 0.003, length: 30.0e+3 }
