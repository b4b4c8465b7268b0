# After Kelly and Kolstad (1999), and Kelly and Tan (2015). Climate sensitivity is 1.2/(1 - f), with f normal.
# The prior's mean gives DICE-2016R's 3.1 degC. Its variance, and the weather's, are illustrative.
# parameters.climate_sensitivity counts only under `truth`: the planner goes by its belief.
description: The planner learns the climate's feedback from each period's warming
parameters:
  late_mitigation_limit: 1
  damage_form: reciprocal
custom:
  parameters:
    weather_variance: 0.05
  states:
    feedback: {initial: 0.6129, description: Climate feedback, variance: feedback_variance, truth: true_feedback}
    feedback_variance: 0.0049
  noise: [weather]
  equations:
    true_feedback: 1 - 1.2 / climate_sensitivity
    leverage: warming_speed * forcing_per_doubling * temperature_atmosphere / 1.2
    spread: sqrt(weather_variance + feedback_variance * leverage^2)
    # Warming beyond what the planner expects. In truth it comes from a wrong belief and from the weather.
    surprise: >-
      (1 - in_truth) * spread * weather
      + in_truth * (leverage * (true_feedback - feedback) + sqrt(weather_variance) * weather)
    next_temperature_atmosphere: usual + leverage * (feedback - true_feedback) + surprise
    next_feedback: feedback + feedback_variance * leverage * surprise / spread^2
    next_feedback_variance: feedback_variance * weather_variance / spread^2
