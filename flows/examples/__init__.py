"""The demo's made-up study, and the paper's simulation results."""
