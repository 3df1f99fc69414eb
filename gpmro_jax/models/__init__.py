"""The default model: its priors, kernel and warp, the sampler, and draws of whole tables.

Axis letters: `r` results of an outcome, `t` results that one process sees, `n` decisions, `m`
conditions, `p` and `q` any entries, `k` features, `s` posterior samples. All sizes may be padded.
"""
