"""Lists the packages: pyproject.toml can discover them or rename `data/`, but not both."""

from setuptools import find_packages, setup

setup(packages=[*find_packages(include=["cpue*", "indices*", "assess*"]), "cpue.examples"])
