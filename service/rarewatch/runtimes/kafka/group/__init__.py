"""A worker among others: membership, the division of topics into tasks, and shared logs."""
