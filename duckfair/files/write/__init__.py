"""From rows to a file: `formats` spells them, and `destination` puts them in place safely."""
