"""What is done to one shard, and how Ray runs it."""
