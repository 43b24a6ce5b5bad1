"""A tolerance as people write it. It imports nothing, so that `--help` stays quick."""


def parse_share(text: str) -> float:
    number = text.strip()
    try:
        return float(number[:-1]) / 100 if number.endswith("%") else float(number)
    except ValueError:
        raise ValueError(f"{text!r} is not like 1e-4 or 0.01%") from None
