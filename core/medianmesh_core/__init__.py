"""What every role shares: the model, its offline design, files, messages and sockets."""
