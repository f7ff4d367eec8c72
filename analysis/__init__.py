"""Arrays in, results out: no files, no instruments, no printing, no plotting."""
