"""Tables, records and reports made from results."""
