"""Excel and OpenDocument workbooks.

The library calamine reads the values of every format, quickly. It drops two things that change a
number's meaning. It reads a failed cell, such as #N/A, as empty, so an optional column would take
its default. And it drops a cell's percent sign, so one in the heading would divide again. A module
for each format finds those cells, and ``workbook`` puts the two readings together.
"""
