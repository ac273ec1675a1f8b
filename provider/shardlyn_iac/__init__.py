"""The resource lifecycle that Pulumi and Terraform share: fields, validation, plans and API calls."""
