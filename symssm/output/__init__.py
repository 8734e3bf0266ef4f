"""Text, LaTeX, generated code, files and plots."""
