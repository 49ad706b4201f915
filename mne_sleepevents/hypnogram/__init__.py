"""Sleep stages: their names, timeline and cycles. It uses no file and no Raw."""
