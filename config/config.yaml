# generated later
run: {}
