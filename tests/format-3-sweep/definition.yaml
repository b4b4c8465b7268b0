name: s
set:
  solver.method: direct
  simulation.last_year: '2025'
sample:
  draws: '4'
  keys:
    parameters.climate_sensitivity:
      distribution: uniform
      low: '2'
      high: '4'
