"""Who a REST caller is, and whether its request is taken."""
