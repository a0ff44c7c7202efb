"""What policyholders do, and what they cost."""
