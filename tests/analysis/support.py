from functools import partialmethod

from bayes_eep.analysis import running
from bayes_eep.fit import Fit


def shorten_checks_and_report(patch):
    """They take most of a small run. The report becomes its answers' sentences."""

    def write_report(path, fit, answers, checks, **_):
        path.write_text("\n".join(answer.sentence() for answer in answers), "utf-8")

    patch.setattr(running, "write_report", write_report)
    patch.setattr(Fit, "check", partialmethod(Fit.check, only="convergence"))
