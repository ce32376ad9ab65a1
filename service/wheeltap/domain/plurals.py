"""Counts in sentences."""


def counted(count: float, noun: str, plural: str | None = None) -> str:
    """The count as a whole number, and the words that agree with it.

    >>> counted(1.2, "step"), counted(1200, "step"), counted(2, "job is", "jobs are")
    ('1 step', '1,200 steps', '2 jobs are')
    """
    number = f"{count:,.0f}"
    return f"{number} {noun if number == '1' else plural or noun + 's'}"
