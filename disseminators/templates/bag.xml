<?xml version="1.0" encoding="UTF-8"?>
<b:bag xmlns:b="urn:x-trilby:bag:1">
{% for entry in entries %}
<b:item package="{{ entry.address }}" label="{{ entry.label }}">
{{ entry.package|safe }}
</b:item>
{% endfor %}
</b:bag>
