"""The Terraform provider. It starts three times a plan, so it imports neither Litestar nor Pulumi."""
