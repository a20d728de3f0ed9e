"""One question a file. Analyses return data; they neither print nor plot."""
