"""The variables in the files of MATLAB and Octave. Nothing in a file is executed."""

from powerrelax.cases.matpower.matlab.case_file import interpret
from powerrelax.cases.matpower.matlab.matfile import read_variables
from powerrelax.cases.matpower.matlab.octave import read_octave_text
from powerrelax.cases.matpower.matlab.workspace import case_among

__all__ = ["case_among", "interpret", "read_octave_text", "read_variables"]
