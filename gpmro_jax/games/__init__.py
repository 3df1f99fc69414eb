"""The zero-sum game between the learner, who picks decisions, and an adversary."""
