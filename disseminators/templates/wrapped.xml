<?xml version="1.0" encoding="UTF-8"?>
<div type="{{ kind }}"{% if previous %} prev="{{ previous }}"{% endif %}{% if next %} next="{{ next }}"{% endif %}>{{ markup|safe }}</div>
