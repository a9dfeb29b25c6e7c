"""From held-out scores and the subjects' facts to statements: metrics, tests and verdicts."""
