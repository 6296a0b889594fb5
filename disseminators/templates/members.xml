<?xml version="1.0" encoding="UTF-8"?>
<members objid="{{ objid }}"{% if previous %} prev="{{ previous }}"{% endif %}{% if next %} next="{{ next }}"{% endif %}>
  {% for member in members %}
  <member index="{{ member.index }}" objid="{{ member.objid }}" type="{{ member.type }}" label="{{ member.label }}" uri="{{ member.package }}"/>
  {% endfor %}
</members>
