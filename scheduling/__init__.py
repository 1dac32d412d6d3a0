"""The problem S1, its solvers, the rules and the guard. No I/O."""
