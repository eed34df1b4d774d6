"""Prints a seed's script, or what running it must print."""

import argparse

from .generator import DEVICES, generate

parser = argparse.ArgumentParser(prog="python -m tests.model", description=__doc__)
parser.add_argument("seed", type=int)
parser.add_argument("device", choices=DEVICES)
parser.add_argument("--expected", action="store_true", help="print the output that the model expects")
arguments = parser.parse_args()
program = generate(arguments.seed, DEVICES[arguments.device])
print(*(program.expected_output() if arguments.expected else program.lines), sep="\n")
