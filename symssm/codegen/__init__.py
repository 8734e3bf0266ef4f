"""W, R and the polar form as source code in other languages."""
