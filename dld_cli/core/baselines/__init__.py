"""The paper's four rivals. Each yields `paper.State`s, as Algorithm 1 does."""
