"""The exact search for the nearest examples, on word ids."""
