"""What a run, a check and an audit do, without Prefect."""
