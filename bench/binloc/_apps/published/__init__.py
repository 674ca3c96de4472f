"""The published suite: its files, its boards, and the ranking of a newcomer against them."""
