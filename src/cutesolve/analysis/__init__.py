"""Questions about an answer: sensitivities, covariances and explanations."""
