"""File readers and the Data Miner client, driven by the feeds' declarations."""
