"""HiGHS, IPOPT and the GA loop. Nothing in here knows a railway."""
