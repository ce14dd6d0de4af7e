"""Training an acoustic model from audio, transcripts and a dictionary."""
