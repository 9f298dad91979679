"""Compiler options, which differ from one version of XLA to the next."""

from bidgym.envs.engines.xla import CPU_OPTIONS, known_options


def test_an_option_that_xla_lacks_is_left_out_and_the_others_stay():
    level = {"xla_backend_optimization_level": 1}
    assert known_options({"xla_no_such_option": False} | level) == level


def test_xla_has_the_options_that_make_the_engines_fast():
    assert known_options(CPU_OPTIONS) == CPU_OPTIONS
