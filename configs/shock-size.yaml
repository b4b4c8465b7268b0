# A sweep: dice sweep configs/shock-size.yaml
description: Shock size against frequency
scenario: A2
grid:  # every combination
  shock.output_loss: [0.02, 0.05, 0.1, 0.2, 0.3]
  shock.annual_probability: [0.005, 0.01, 0.02, 0.04]
