"""Compile the solver during set-up, so that the first real run does not wait for it."""

from cpl_lib.app import jtpa

if __name__ == "__main__":
    data = jtpa.cut(jtpa.stand_in(300))
    jtpa.learn(data, "rademacher", bandwidths=[0.5], complexities=[1, 2], draws=2, progress=False)
