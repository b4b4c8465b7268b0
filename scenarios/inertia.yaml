# The cost is illustrative.
description: Changing the mitigation rate has a cost of its own
custom:
  parameters: {adjustment_cost: 0.1}
  states:
    last_mitigation: {initial: 0.03, description: Mitigation rate of the period before}
  equations:
    abatement_fraction: usual + adjustment_cost * (mitigation_rate - last_mitigation)^2
    next_last_mitigation: mitigation_rate
