<?xml version="1.0" encoding="UTF-8"?>
<parts objid="{{ objid }}" count="{{ count }}"{% if previous %} prev="{{ previous }}"{% endif %}{% if next %} next="{{ next }}"{% endif %}>
  {% for part in members %}
  <part index="{{ part.index }}" objid="{{ part.objid }}" type="{{ part.type }}" label="{{ part.label }}" uri="{{ part.package }}"/>
  {% endfor %}
</parts>
