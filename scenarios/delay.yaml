description: Hardly any mitigation until 2040, and the best policy after that
policy:
  mitigation: {2020: 0.03, 2040: 0.1}
  until: 2040
