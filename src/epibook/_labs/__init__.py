"""The labs: instant checks for students; generating and marking for lecturers."""
