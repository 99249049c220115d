"""`fairamp deploy`: the secrets and settings of a production stack, from the files of deploy/."""
