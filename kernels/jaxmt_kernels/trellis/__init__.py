"""Edit distances between queries and examples, with the words of a query as the bits of a number."""
