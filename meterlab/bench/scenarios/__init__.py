"""One scenario a file, each with a docstring for the help and `async run(trial)`."""
