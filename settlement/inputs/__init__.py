"""Feed declarations, file readers and the Data Miner client."""
