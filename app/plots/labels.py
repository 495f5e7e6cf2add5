"""Only for `crosshold example`; `printable` lives in `crosshold.text`."""

from crosshold.text import printable as printable
