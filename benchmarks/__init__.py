"""Speed, memory and accuracy, each figure beside its peer or its target in the same run."""
