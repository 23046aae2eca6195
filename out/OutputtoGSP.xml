<?xml version="1.0" ?>
<services>
</services>
