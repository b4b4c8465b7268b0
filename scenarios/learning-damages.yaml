# In the spirit of Rudik (2020). Damages are the calibration's times a lognormal scale, of whose log each period's studies
# give a noisy signal. All values are illustrative. The prior's mean scale is 1; true_scale counts only under `truth`.
description: The planner learns the scale of damages in every period
parameters:
  late_mitigation_limit: 1
  damage_form: reciprocal
custom:
  parameters:
    signal_precision: 0.5    # 1 over the signal's variance, for each period. It may be a table
    true_scale: 1
  states:
    log_scale: {initial: -0.125, description: Log of the scale of damages, variance: scale_variance, truth: true_log_scale}
    scale_variance: 0.25
  noise: [study]
  equations:
    true_log_scale: log(true_scale)
    climate_damage: usual * (in_truth * true_scale + (1 - in_truth) * exp(log_scale + scale_variance / 2))
    narrowing: 1 + signal_precision * scale_variance
    # The signal beyond what the planner expects, times its precision.
    surprise: >-
      (1 - in_truth) * sqrt(signal_precision * narrowing) * study
      + in_truth * (signal_precision * (true_log_scale - log_scale) + sqrt(signal_precision) * study)
    next_log_scale: log_scale + scale_variance * surprise / narrowing
    next_scale_variance: scale_variance / narrowing
