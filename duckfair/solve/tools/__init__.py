"""The greedy, flows, integer programs, branching and bisection: what every objective builds on."""
