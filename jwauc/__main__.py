"""``python -m jwauc``."""

from jwauc.cli import main

if __name__ == "__main__":
    main()
