"""What an enrolled agent does: report in, fetch its desired state, and leave."""
