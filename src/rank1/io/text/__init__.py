"""Tables in text or in a workbook.

The cells are read once. Each known layout then either accounts for every cell, or says where it
fails. One fit is read; none or several give a message that names the cause.
"""
