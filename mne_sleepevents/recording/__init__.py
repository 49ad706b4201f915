"""The only code that reads a Raw's samples or knows its clock."""
