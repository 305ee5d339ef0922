"""The methods that the paper compares with. Only the registry uses them."""
