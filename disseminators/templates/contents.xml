<?xml version="1.0" encoding="UTF-8"?>
<div type="toc">
<head>{{ frame.label }}</head>
{% for heading in headings recursive %}
<div xlink="{{ heading.target }}"><head>{{ heading.label }}</head>{{ loop(heading.below) }}</div>
{% endfor %}
</div>
