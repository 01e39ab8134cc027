"""The papers' experiments, on the simulator and through the product's own stages.

Each has a module with `run(seed, runs) -> Outcome`.
"""
