"""The benchmark's families of faulty data and of cliffs."""

from experiments.benchmark.__main__ import main

if __name__ == "__main__":
    main(["trust", "cliffs"])
