"""Flows, integer programs and bisection: what algorithms of every family build on."""
